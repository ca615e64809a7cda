"""Damaged files give a network or an `InputError`, and nothing else."""

import io
import os
import random
import re

import pytest
from scipy.io import savemat

from reconfig import InputError, load
from reconfig.formats.matpower.interpreter import run
from reconfig.grid.checks import check_network
from tests.formats.support import BRANCHES, BUSES, CASES, VILLAGE, VILLAGE_M, write

ROUNDS = int(os.environ.get("RECONFIG_FUZZ_ROUNDS", "50"))


def words(text):
    return text.split(" ")


NUMBERS = words("0 -1 1 2 3 4 99 0.5 1e308 -1e308 1e-320 1e15 NaN Inf -Inf")
MATLAB = NUMBERS + words(
    "[ ] ( ) { } ; , : ' \" = == . .* / ^ - ~ & || % ... \n [] {} 'a' x(:) 1:3 "
    "if else end for return function mpc mpc.bus mpc.gen struct PD pi true "
    "zeros( size( find( max( sum( sqrt( ones(2) isempty(mpc) idx_bus"
)
TABLE = NUMBERS + words(
    ', ; \t | " \n \0 - 1,234 1.234 \xb2 \u0663 \u03a9 \xa0 % ( ) / # '
    "From To Bus Name No R X B P Q S PF Pg Qc kV V pu km kW kVA A Lon Lat Vmin Length "
    "Type Status Source Tie Ties Total open closed slack n/a Circuits School"
)
STATEMENTS = """
a = [1 2; 3 4]; b.c = {'x', 1}; k = find(a(:, 1) > 1 & ~isinf(a(:, 2)));
if isempty(k) || 0, a(end+1, :) = 1:2; else a(k, :) = []; end
for i = 1:size(a, 2), a(i) = max(a(:)', 2) * ones(2, 1) .^ 1; end
[n, m] = size(a); c = [a; sum(a) -a(1)];
"""


def damaged(text, vocabulary, chance):
    parts = re.findall(r"[\w.]+|\W", text)
    for _ in range(chance.choice([1, 1, 2, 3, 6])):
        at = chance.randrange(min(len(parts), chance.choice([40, 10**6])) or 1)
        match chance.randrange(12):
            case 0:
                del parts[at : at + chance.choice([1, 5, 10**6])]
            case 1:
                parts[at:at] = parts[chance.randrange(at + 1) :][: chance.choice([3, 30])]
            case 2 | 3:
                parts.insert(at, chance.choice(vocabulary))
            case _:
                at = next((i for i in range(at, len(parts)) if parts[i][0].isalnum()), at)
                parts[at : at + 1] = [chance.choice(chance.choice([vocabulary, NUMBERS]))]
    return "".join(parts)


def damaged_bytes(content, chance):
    changed = bytearray(content)
    for _ in range(chance.choice([1, 2, 8])):
        at = chance.randrange(min(len(changed), chance.choice([500, 10**6])))
        changed[at] = chance.choice([0, 1, 2, 5, 14, 15, 255, chance.randrange(256)])
    return bytes(changed)


def matlab(folder, chance):
    return load(write(folder, "case.m", damaged(VILLAGE_M, MATLAB, chance)))


def single_table(folder, chance):
    text = damaged(VILLAGE.replace(",", chance.choice(",,; ")), TABLE, chance)
    options = {"vn_kv": 11, "base_mva": 1, "power_unit": "kW", "impedance_unit": "ohm"}
    return load(write(folder, "case.csv", text), **chance.choice([{}, options]))


def pair_of_tables(folder, chance):
    texts = [BUSES, BRANCHES]
    which = chance.randrange(2)
    texts[which] = damaged(texts[which], TABLE, chance)
    write(folder, "buses.csv", texts[0])
    return load(write(folder, "branches.csv", texts[1]), vn_kv=20, power_unit="kW")


def workbook(folder, chance):
    content = damaged_bytes((CASES / "riverside_workbook.xlsx").read_bytes(), chance)
    return load(write(folder, "case.xlsx", content))


def mat_file(folder, chance):
    savemat(file := io.BytesIO(), {"mpc": run(VILLAGE_M)})
    content = file.getvalue()
    # Past the header's text, which holds the time of writing.
    return load(write(folder, "case.mat", content[:124] + damaged_bytes(content[124:], chance)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("read", [matlab, single_table, pair_of_tables, workbook, mat_file])
def test_damaged_files(tmp_path, read):
    outcomes = set()
    for seed in range(ROUNDS):
        try:
            check_network(read(tmp_path, random.Random(seed)))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    assert outcomes == {"read", "refused"}


@pytest.mark.filterwarnings("error")
def test_damaged_statements():
    outcomes = set()
    for seed in range(25 * ROUNDS):
        text = damaged(STATEMENTS, MATLAB, random.Random(seed))
        try:
            run(text)
            outcomes.add("ran")
        except InputError as error:
            outcomes.add(str(error)[:4])
        except Exception as error:
            raise AssertionError(text) from error
    assert outcomes == {"ran", "Line"}
