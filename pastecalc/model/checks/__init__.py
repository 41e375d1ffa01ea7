"""Design checks: every check in scope is evaluated in every scenario to give a verdict.

`registry` declares the checks, and `assessment.assess` evaluates them. Every command that gives
a verdict takes it from the resulting `Assessment`.
"""
