"""The loop, and what it draws on: deliveries, screening, ticks, controls and health."""
