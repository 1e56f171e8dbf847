"""Writes a TPC suite into a folder: a Parquet file for each table, and suite.json.

Usage: generate.py tpch|tpcds SCALE FOLDER
"""

import json
import sys
from importlib.resources import files
from pathlib import Path

import duckdb

suite, scale, folder = sys.argv[1], float(sys.argv[2]), Path(sys.argv[3])
generator = {"tpch": "dbgen", "tpcds": "dsdgen"}[suite]
package = Path(str(files(f"duckdb_extension_{suite}")))

db = duckdb.connect(config={"autoinstall_known_extensions": False})
db.load_extension(str(next(package.rglob(f"{suite}.duckdb_extension"))))
db.execute(f"CALL {generator}(sf = {scale})")

tables = {}
for (name,) in db.execute("SHOW TABLES").fetchall():
    db.table(name).write_parquet(str(folder / f"{name}.parquet"))
    columns = db.execute(f"DESCRIBE {name}").fetchall()
    tables[name] = [{"name": column[0], "type": column[1]} for column in columns]
queries = dict(db.execute(f"SELECT query_nr, query FROM {suite}_queries()").fetchall())
(folder / "suite.json").write_text(json.dumps({"tables": tables, "queries": queries}))
