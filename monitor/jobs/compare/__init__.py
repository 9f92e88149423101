"""Tests two conditions across animals, with the statistics of the papers."""
