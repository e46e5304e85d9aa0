import pytest

from daemon.config.document import read_document


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 100_000,
        "a = " + "{b = " * 100_000,
        "a." * 100_000 + "b = 1",
        '"a".' * 100_000 + "b = 1",
        "[" + "a . " * 100_000 + "b]",
    ],
    ids=range(5),
)
def test_a_config_nested_without_end_is_refused(workspace, text):
    assert "line 2: tables or lists are nested over 50 deep" in workspace.write("# it's", text).refusal(
        "check"
    )


def test_dots_and_brackets_in_values_and_comments_are_not_nesting(workspace):
    marks = "[.{" * 99
    lines = [
        f"# {marks}",
        f"a = '{marks}'",
        f'b = """\n{marks}\\""""',
        f"c = {[0.5] * 99}",
        f'd = "\\"{marks}"',
    ]
    assert list(read_document(workspace.write(*lines).config)) == ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("seed\xa0= 1", "an invisible character, U+00A0 (no-break space)"),
        ("seed = 1\u202f000", "U+202F (narrow no-break space)"),
        ("\u200b[feed]", "U+200B (zero width space)"),
        ("seed = \u201c1\u201d", "U+201C (left double quotation mark)"),
        ("seed = 2024-01\u200b-02", "U+200B"),
        ("[feed]\nkind = 'sam\u200bple'\n[[portfolio]]\nname = 'p'", "U+200B"),
        ("[feed]\n[[portfolio]]\nname = 'p'\nsymbols = ['AA\xadPL']", "U+00AD"),
    ],
)
def test_a_character_that_cannot_be_seen_is_named(workspace, line, named):
    assert named in workspace.write(line).refusal("check")
