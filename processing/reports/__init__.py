"""What people read: summaries, tables and progress."""
