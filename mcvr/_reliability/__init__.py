"""Whether an interval can be trusted.

There are two separate jobs. A *rule* looks at the evidence and yields doubts, which become
warnings; `rules` lists those that every estimator asks. What is in `widening` lengthens an
interval, and never warns.
"""
