from tests.report.conftest import chromium  # noqa: F401
