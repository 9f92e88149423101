"""Tests two conditions across animals or cells, with the statistics of the papers."""
