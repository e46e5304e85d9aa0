"""What is known about instruments, as pure values: bars, ticks, actions, history and universe."""
