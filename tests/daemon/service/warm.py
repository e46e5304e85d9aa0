"""Imported by the process from which daemons are forked, to load the kernels and set the stand-in's keys."""

import os

from riskmodels import GarchCopula
from tests import alpaca_server
from tests.support import sample_returns, window_of

os.environ.update(APCA_API_KEY_ID=alpaca_server.KEY, APCA_API_SECRET_KEY=alpaca_server.SECRET)
GarchCopula(scenarios=100).build().update(window_of(sample_returns(3)))
