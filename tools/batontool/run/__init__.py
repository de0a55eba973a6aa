"""From a machine to a run: serves the link until the end, and words the kernel's reports."""
