"""The papers' results, made again.

Each paper is a package with a `TITLE` and a generator `reproduce(trials)`, which measures with
`trials` and yields figures and rows of `testbed.papers.form`.
"""

PAPERS = {
    "glrp": "testbed.papers.glrp",
    "gos": "testbed.papers.gos",
    "rfr": "testbed.papers.rfr",
    "one-plus-one": "testbed.papers.one_plus_one",
    "probing": "testbed.papers.probing",
}
