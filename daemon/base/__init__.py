"""What every layer may use: errors, text, the calendar, the clocks and the schedule."""
