"""The fitted model of a study, and the answers drawn from it. Internal."""
