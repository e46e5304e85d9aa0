import re
from dataclasses import fields

import pytest

from brokers import BROKERS
from brokers.limits import Limits
from daemon.cli import main
from daemon.config import file
from daemon.feeds import FEEDS
from riskmodels import MODELS
from strategies.objectives import OBJECTIVES
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).strip().lower().replace(" ", "-")


def test_every_key_and_command_is_in_the_manual():
    tables = [file.DaemonSettings, file.MarketSettings, file.AlertSettings, file.PortfolioSettings, Limits]
    tables += [file.WebSettings]
    tables += [kind for registry in (BROKERS, FEEDS, MODELS, OBJECTIVES) for kind in registry.values()]
    names = {field.name for table in tables for field in fields(table)} | set(main.commands)
    options = [option for command in main.commands.values() for option in command.params]
    names |= {option.opts[0] for option in options if option.opts[0].startswith("--")}
    text = "".join(page.read_text() for page in PAGES)
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        text = (page.parent / (target or page.name)).read_text(errors="ignore")
        headings = map(anchor_of, re.findall(r"^#+ .*", text, re.M))
        assert not anchor or anchor in headings, f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    manual = PAGES[0].read_text().partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in manual] == []


def test_every_term_of_the_glossary_is_linked_to():
    terms = re.findall(r"^### .*", (ROOT / "docs" / "glossary.md").read_text(), re.M)
    linked = {each for page in PAGES for each in re.findall(r"glossary\.md#([\w-]+)", page.read_text())}
    assert [term for term in terms if anchor_of(term) not in linked] == []
