"""What a recording's positions say of its track."""
