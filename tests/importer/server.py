"""A stand-in for INSEE's site, on this machine, which can misbehave as that one does."""

import gzip
import json
import threading
import zipfile
import zlib
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import numpy as np
import pandas as pd

from omphale_dag.importer.download.addresses import EARLIER, OUTLINES, Catalogue, addresses_for
from tests.importer import latest, public

DETAILED = {"deaths": range(2020, 2024), "births": range(2020, 2025)}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, name = self.server, self.path.rpartition("/")[2]
        site.asked.append((name, self.headers.get("Range")))
        fault = site.faults[name].pop(0) if site.faults.get(name) else {}
        if "moved" in fault:
            self.send_response(302)
            self.send_header("Location", fault["moved"])
            return self.end_headers()
        if "wait" in fault:
            self.send_response(429)
            self.send_header("Retry-After", fault["wait"])
            return self.end_headers()
        if "status" in fault or not (site.folder / name).is_file():
            return self.send_error(fault.get("status", 404))
        content = (site.folder / name).read_bytes()
        tag, start = f'"{zlib.crc32(content)}"', int(self.headers.get("Range", "bytes=0-")[6:-1])
        start *= site.ranges and self.headers.get("If-Range", tag) == tag
        if start >= len(content):
            return self.send_error(416)
        self.send_response(206 if start else 200)
        headers = {"Content-Type": fault.get("type", "application/octet-stream")}
        headers |= {"ETag": tag} if site.tags else {}
        headers |= {"Content-Encoding": fault["encoding"]} if "encoding" in fault else {}
        headers |= {"Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"} if start else {}
        headers |= {"Content-Length": len(content) - start} if fault.get("length", True) else {}
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content[start : fault.get("cut")])

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder):
    """`faults` gives, by file, what goes wrong in its next replies. `asked` lists the requests."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.folder, site.faults, site.asked, site.ranges = folder, {}, [], True
        site.tags = True
        site.url = f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()


def publish(files, folder):
    """Give each file, named by what it holds, the name and the wrapping that it has on the site."""
    for address in addresses_for(latest.CYCLE, Catalogue()):
        source, target = files.get(address.what), folder / address.name
        if source and target.suffix == ".zip" != source.suffix:
            if source.suffix == ".parquet":
                source = public.write(source.with_suffix(".csv"), pd.read_parquet(source))
            with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.write(source, source.name)
        elif source:
            source.replace(target)


def by_content(vital):
    """The files of `latest.vital`, by what they hold."""
    details = [f"{events} of {year}" for events, years in DETAILED.items() for year in years]
    return dict(zip(["deaths by commune", "births by commune", *details], vital, strict=True))


def outlines(path, codes):
    """A row of squares."""
    rings = [[[x, 45], [x + 0.1, 45], [x + 0.1, 45.1], [x, 45.1], [x, 45]] for x in np.arange(len(codes)) / 10]
    features = [
        {"properties": {"code": code}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for code, ring in zip(codes, rings, strict=True)
    ]
    path.write_bytes(gzip.compress(json.dumps({"features": features}).encode()))
    return path


def made_up_site(study, folder):
    """Every file of the cycle 2023 but the yearly estimates and the starts, from the demo."""
    (scratch := folder / "scratch").mkdir()
    with mock.patch.dict(latest.DETAILED, DETAILED):
        communes, epci, population, flows, *vital, national = latest.cycle_2023(study, scratch)
    changes = scratch / "changes.csv"
    changes.write_text("MOD,DATE_EFF,TYPECOM_AV,COM_AV,TYPECOM_AP,COM_AP\n32,2017-01-01,COM,34999,COM,34001\n")
    people = public.read(study, "data/pop_legale_2013").query("TYPE_POP == 1").groupby("COMMUNE")["POPULATION"].sum()
    totals = pd.concat(
        pd.DataFrame({"GEO": people.index, "TIME_PERIOD": year, "OBS_VALUE": (people * 1.005 ** (year - 2023)).round()})
        for year in (2012, 2017, 2023)
    )
    homes = pd.concat(
        totals.assign(RP_MEASURE="DWELLINGS", OCS=use, OBS_VALUE=totals["OBS_VALUE"] * share)
        for use, share in (("DW_MAIN", 0.45), ("DW_SEC_DW_OCC", 0.05), ("DW_VAC", 0.04))
    )
    files = {"communes": communes, "commune changes": changes, "EPCI": epci, "population": population, "flows": flows}
    files["census totals"] = latest.melodi(scratch, "DS_POPULATIONS_HISTORIQUES", totals.assign(POPREF_MEASURE="PMUN"))
    files["housing"] = latest.melodi(scratch, "DS_RP_SERIE_HISTORIQUE", homes)
    files[EARLIER] = public.pop1b(study, scratch, 2013).replace(scratch / "BTT_TD_POP1B_2018.csv")
    files[OUTLINES] = outlines(scratch / "outlines.gz", people.index)
    publish({**files, **by_content(vital), "national projection": national}, folder)
