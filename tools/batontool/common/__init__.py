"""What every other folder needs: errors, Baton's own paths, and safe output."""
