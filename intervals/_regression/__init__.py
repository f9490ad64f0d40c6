"""Regression models as estimators.

    formula, data ──design──▶ columns ──fitting──▶ estimates, information, scores
                                           ├──covariances, clusters──▶ standard errors
                                           ├──profiles──▶ limits
                                           └──estimation, wild──▶ replicates

A model is a likelihood in `kernels/` and an entry in `models.py`. All else is written once.
"""
