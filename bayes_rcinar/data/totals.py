"""The words that mark a total."""

import re

_WORDS = (
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt)\b"
    r"|合计|总计|合計|итого|всего"
)
# A cell that starts with such a word.
TOTAL = re.compile(_WORDS)
# Among times, the word may stand anywhere, as in "2023 total".
AMID = re.compile(rf"(?<![a-z])(?:{_WORDS})|^(annual|(all|full|whole) (years?|months|weeks))$")
# A category that holds all the others.
WHOLE = re.compile(rf"{_WORDS}|(all|both)( (ages?|age groups|sexes|persons|areas|regions))?")
# A quick search that finds them all.
HINT = "tota|sum|somme|gesamt|all|both|annual|year|合|总|итого|всего"
