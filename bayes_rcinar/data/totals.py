"""The words that mark a total."""

import re

_WORDS = (
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt)\b"
    r"|合计|总计|合計|итого|всего"
)
# A cell that starts with such a word.
TOTAL = re.compile(_WORDS)
# A category that holds all the others.
WHOLE = re.compile(rf"{_WORDS}|(all|both)( (ages?|age groups|sexes|persons|areas|regions))?")
# A quick search that finds both.
HINT = "tota|sum|somme|gesamt|all|both|合|总|итого|всего"
