"""Many replays over a grid of settings.

`grid` makes the variants, `tasks` packs them with their prices, `pools` carries those to workers, and
`runner` keeps what comes back.
"""
