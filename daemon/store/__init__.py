"""The SQLite file that holds everything: one writer, any number of readers."""
