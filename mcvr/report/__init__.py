"""Judging methods: comparisons, audits and plots."""
