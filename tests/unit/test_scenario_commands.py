"""`check` and `import` as commands."""

import json
import os
import resource
import subprocess
import sys

import pytest


def command(*arguments):
    """Runs within 1 GB of memory and 30 s of processor time."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    argv = [sys.executable, "-m", "testbed", *map(str, arguments)]
    return subprocess.run(argv, capture_output=True, text=True, preexec_fn=cap)


def refusal(*arguments):
    done = command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    return line


def test_an_imported_network_passes_check(tmp_path):
    path = tmp_path / "abilene.yaml"
    imported = command("import", "topozoo/Abilene", "-o", path, "--lsps", 3)
    assert "11 routers, 14 links" in imported.stdout
    assert "- The file has no demands" in imported.stdout
    checked = json.loads(command("check", path, "--json").stdout)
    assert (checked["ok"], checked["warnings"], len(checked["scenario"]["lsps"])) == (True, [], 3)


def test_imports_options_say_what_a_table_does_not(tmp_path):
    (tmp_path / "links").write_text("from;to;c;w\na;b;1.500;200\n")
    (tmp_path / "demands").write_text("from;to;demand (kbit/s)\nb;a;64\n")
    options = ("--rate", "c:kbit", "--delay", "w:km", "--decimal", "comma")
    text = command("import", tmp_path / "links", "--demands", tmp_path / "demands", *options).stdout
    assert "a-b: {rate: 1.5Mbit, delay: 1ms}" in text
    assert "rate: 64kbit" in text


def test_check_warns_without_failing():
    done = command("check", "ladder", "--set", "duration=1s")
    assert (done.returncode, done.stdout[:15]) == (0, "ladder is valid")
    assert "so this event does not happen" in done.stderr


def test_check_refuses_a_scheme_that_does_not_exist():
    line = refusal("check", "line", "--set", "lsps.gold.recovery=glpr")
    assert line.startswith("--set: lsps.gold.recovery:")
    assert "glrp" in line


def test_import_refuses_an_unknown_encoding():
    assert 'no encoding "cp99"' in refusal("import", "topozoo/Abilene", "--encoding", "cp99")


def test_import_replaces_a_file_only_when_forced_and_never_its_source(tmp_path):
    source, mine = tmp_path / "one.gml", tmp_path / "mine.yaml"
    source.write_text("graph [ node [ id 1 ] ]")
    mine.write_text("edited")
    assert "--force" in refusal("import", source, "-o", mine)
    assert "the topology itself" in refusal("import", source, "-o", source, "--force")
    assert (source.read_text()[:5], mine.read_text()) == ("graph", "edited")
    assert command("import", source, "-o", mine, "--force").returncode == 0
    assert "routers:" in mine.read_text()


def test_import_replaces_nothing_but_plain_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    arguments = ("import", "topozoo/Abilene", "--force", "-o", tmp_path / "pipe")
    assert "cannot be a file" in refusal(*arguments)
    assert (tmp_path / "pipe").is_fifo()


def layers(form, reference, joint):
    """Thirty definitions, each of which repeats the one before ten times."""
    return "".join(form.format(n + 1, joint.join([reference.format(n)] * 10)) for n in range(30))


@pytest.mark.parametrize(
    ("verb", "bomb"),
    [
        ("check", "a0: &a0 [x]\n" + layers("a{0}: &a{0} [{1}]\n", "*a{}", ", ")),
        ("check", "a0: &a0 {x: y}\n" + layers("a{0}: &a{0} {{<<: [{1}]}}\n", "*a{}", ", ")),
        ("check", f"a: &a {'x' * 4000}\nb: &b [{'*a,' * 400}]\nc: [{'*b,' * 400}]"),
        (
            "check",
            "routers: [a, b]\nlinks: [a-b]\nlsps:\n"
            + "  x: &x {from: a, to: b, match: {ports: 1-65535}}\n"
            + "".join(f"  x{n}: *x\n" for n in range(1000)),
        ),
        ("import", f"<graphml><key><default>{'1 ' * 9999}</default></key><graph/></graphml>"),
        (
            "import",
            '<!DOCTYPE graphml [<!ENTITY e0 "x">'
            + layers('<!ENTITY e{} "{}">', "&e{};", "")
            + "]><graphml>&e30;</graphml>",
        ),
    ],
    ids=["aliases", "merges", "long text", "ports", "defaults", "entities"],
)
def test_a_bomb_is_refused_before_it_expands(tmp_path, verb, bomb):
    (tmp_path / "bomb").write_text(bomb)
    assert "the limit" in refusal(verb, tmp_path / "bomb")
