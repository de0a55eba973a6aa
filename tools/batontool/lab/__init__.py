"""The labs: their manifests, students' working folders, and the grader. See docs/labs.md."""

FORMAT = 2  # of working folders and rubrics; migration.py reads format 1
RECORD = "baton-lab.json"  # marks a working folder
