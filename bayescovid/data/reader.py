from pathlib import Path
import numpy as np
from bayescovid.data.assemble import assemble
from bayescovid.data.dataset import cut, date_range
from bayescovid.data.layouts import ecdc
from bayescovid.data.options import Options
from bayescovid.data.tabulate import tabulate
from bayescovid.data.text import key
from bayescovid.data.unpack import unpack


def read(*sources, since=None, until=None, locations=None, population=None, **_):
    """Read ECDC's files into one Dataset."""
    options = Options(*date_range(since, until))
    known = {key(h) for h in (*ecdc.HEADERS, "country", "date")}
    tables = [
        t
        for s in sources
        for name, content in unpack(Path(s))
        for t in tabulate(name, content, options, known)
    ]
    extracts = [
        ecdc.read_cases(t, options) or ecdc.read_hospital(t, options) or ecdc.read_response(t, options)
        for t in tables
    ]
    return cut(assemble(extracts, options, locations, population), since=since, until=until)
