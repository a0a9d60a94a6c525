"""A scenario from a service's call log. docs/your-city.md describes each step."""

from ambulance_env.importers.calls.city import City, import_calls
from ambulance_env.importers.calls.options import LogFormat

__all__ = ["City", "LogFormat", "import_calls"]
