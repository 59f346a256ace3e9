"""What the user may choose, declared once in groups.py.

Python's keywords, the flags, the keys of pipeline and table files, run.json and the command that repeats a fit all
derive from those declarations. The command line's help reads them, so only checking.py may import pydantic, which
would double its time.
"""
