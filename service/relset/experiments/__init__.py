"""The use cases, which `relset.service` offers. Each commits before it returns, and fits models outside any lock.

The modules here hold an experiment's state and what goes with it. The rooms build on them, each using only those
before it: `rounds`, then `trials`, then `exchange`.
"""
