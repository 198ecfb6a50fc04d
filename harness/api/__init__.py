"""Joins the layers into the calls that `harness` exports."""
