"""The glue that otter-grader lacks: time and memory limits, untidy files, and a class's sheet.

`submission`, `session` and `marking` are copied into each autograder and run on Gradescope, so
they import each other relatively and nothing else of this repository.
"""
