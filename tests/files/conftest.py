import pytest

import bayes_rcinar as br


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "counts.csv"

    def read(table, **options):
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False), "utf-8")
        return br.read_counts(path, **options)

    return read
