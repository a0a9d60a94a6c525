"""City models of JEMSS, the ambulance simulator by Samuel Ridler."""

from ambulance_env.importers.jemss.city import import_jemss

__all__ = ["import_jemss"]
