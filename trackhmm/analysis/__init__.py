"""Answers drawn from labelled tracks and fitted models."""
