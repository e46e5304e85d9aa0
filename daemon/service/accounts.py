"""Ties each portfolio to its own account at a broker outside this process."""

import hashlib
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from brokers import Broker, BrokerError, BrokerSetupError
from brokers.simulated import SimulatedBroker
from daemon.base.errors import InputError, TailkeeperError, abridge
from daemon.books.state import PortfolioState
from daemon.config.components import PortfolioSpec
from daemon.config.file import portfolio_label
from daemon.service.continuity import Outset
from daemon.service.plan import Plan

_OWN_ACCOUNT = "Each needs an account of its own: name other keys with key_env and secret_env"


@dataclass(frozen=True)
class Link:
    state: PortfolioState
    error: str | None  # why the broker could not be reached


@asynccontextmanager
async def linked_accounts(
    plan: Plan, outset: Outset, now: datetime, lock: bool
) -> AsyncIterator[dict[str, Link]]:
    """A broker that is down is borne with only if its account is already known.

    With `lock`, the accounts are kept from any other daemon on this machine.
    """
    links: dict[str, Link] = {}
    owners: dict[str, str] = {}
    async with AsyncExitStack() as stack:
        for spec in plan.portfolios:
            broker, old = plan.brokers[spec.name], outset.stored.get(spec.name)
            stack.push_async_callback(broker.close)
            state = old.state if old else PortfolioState(peak_cents=spec.settings.cash_cents)
            is_simulated = isinstance(broker, SimulatedBroker)
            links[spec.name] = Link(
                state, None if is_simulated else await _connect(plan, spec, broker, state, now)
            )
            if state.account_id is None:
                continue
            where = portfolio_label(spec.name, "broker")
            if (other := owners.setdefault(state.account_id, spec.name)) != spec.name:
                raise plan.config.binder.error(
                    where, f'"{other}" already trades this account. {_OWN_ACCOUNT}'
                )
            if lock and not _take_account(state.account_id, stack):
                raise plan.config.binder.error(
                    where, f"another daemon is trading this account. {_OWN_ACCOUNT}"
                )
        yield links


async def _connect(
    plan: Plan, spec: PortfolioSpec, broker: Broker, state: PortfolioState, now: datetime
) -> str | None:
    def refuse(problem: str) -> InputError:
        return plan.config.binder.error(portfolio_label(spec.name, "broker"), problem)

    try:
        account_id = await broker.connect()
        account = None if state.account_id else await broker.account()
    except BrokerSetupError as error:
        raise refuse(str(error)) from error
    except BrokerError as error:
        if state.account_id is None:
            raise TailkeeperError(
                f'the broker of "{spec.name}" fails: {error}. Try again when it is back.'
            ) from error
        return str(error)
    if account is None:
        if account_id != state.account_id:
            raise refuse("these keys are for another account than the one in the books. Restore the old keys")
        return None
    if account.cash_cents < spec.settings.cash_cents:
        raise refuse(
            f"the account has only {account.cash_cents / 100:,.2f} in cash. Lower the portfolio's cash"
        )
    if held := sorted(account.positions.keys() & set(spec.symbols)):
        raise refuse(f"the account already holds {abridge(held)}. Sell those first, or use another account")
    state.account_id, state.linked_at = account_id, now
    state.spare_cents = account.cash_cents - spec.settings.cash_cents
    return None


def _take_account(account_id: str, stack: AsyncExitStack) -> bool:
    name = f"tailkeeper-{hashlib.sha256(account_id.encode()).hexdigest()[:16]}.lock"
    with suppress(Timeout, PermissionError):
        stack.enter_context(FileLock(Path(tempfile.gettempdir()) / name).acquire(timeout=0))
        return True
    return False
