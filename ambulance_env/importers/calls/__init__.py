"""A scenario from a service's call log, and back. docs/how-to/your-city.md describes each step."""

from ambulance_env.importers.calls.city import City, import_calls
from ambulance_env.importers.calls.export import export_log
from ambulance_env.importers.calls.options import LogFormat

__all__ = ["City", "LogFormat", "export_log", "import_calls"]
