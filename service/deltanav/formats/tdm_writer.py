"""The public name of the TDM writer."""

from deltanav.formats.tdm.writer import Writable, write_tdm

__all__ = ["Writable", "write_tdm"]
