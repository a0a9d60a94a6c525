"""A scenario from a service's call log, and back. docs/background/import.md explains the fit."""

from ambulance_env.importers.calls.city import City, import_calls
from ambulance_env.importers.calls.export import export_log
from ambulance_env.importers.calls.options import LogFormat

__all__ = ["City", "LogFormat", "export_log", "import_calls"]
