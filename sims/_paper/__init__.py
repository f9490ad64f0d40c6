"""The figures and claims of Dalitz (2017)."""
