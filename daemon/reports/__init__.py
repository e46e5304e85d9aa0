"""What the read-only commands show, as plain values. They start fast by not importing the numerics."""
