"""The Python API. `public.py` lists its names."""
