"""City models of JEMSS, the ambulance simulator by Samuel Ridler."""

from ambulance_env.importers.jemss.city import import_jemss
from ambulance_env.importers.jemss.fetch import FetchedCity, fetch_city

__all__ = ["FetchedCity", "fetch_city", "import_jemss"]
