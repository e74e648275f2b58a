"""Staging before the storm, as a two-stage stochastic problem solved scenario by scenario."""

from optimizer.hedging.choice import Choice, choose_staging, score_staging
from optimizer.hedging.scoring import merged
from optimizer.hedging.subproblems import Answer, Question, Solve, Subproblems, loss_question

__all__ = [
    "Answer",
    "Choice",
    "Question",
    "Solve",
    "Subproblems",
    "choose_staging",
    "loss_question",
    "merged",
    "score_staging",
]
