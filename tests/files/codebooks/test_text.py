import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.link import nr
from mcsim.link.prior import message_bits

pytestmark = pytest.mark.filterwarnings("error")

REAL = np.random.default_rng(0).normal(size=(8, 12)).round(3)
SYMBOLS = REAL.view(complex)
SHUFFLED = [3, 7, 0, 1, 6, 2, 5, 4]


def symbols(codebook):
    return codebook.codewords * np.sqrt(codebook.powers)[:, None]


def real(delimiter=",", matrix=REAL):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in matrix)


def matlab(delimiter=",", form="{.real}{.imag:+}i"):
    return real(delimiter, [[form.format(z, z) for z in row] for row in SYMBOLS])


def labelled(label, text, order=range(8)):
    lines = text.splitlines()
    return "".join(f"{label(i)},{lines[i]}\n" for i in order)


def header(*stems):
    return ",".join(f"{stem}{i}" for stem in stems for i in range(6)) + "\n"


FORMS = {
    "real": real(),
    "tabs": real("\t"),
    "aligned": real("   "),
    "comma and space": real(", "),
    "trailing delimiters": real().replace("\n", ",,\n"),
    "empty margin": "".join(f",,{line}\n" for line in real().splitlines()),
    "CRLF": real().replace("\n", "\r\n"),
    "CR": real().replace("\n", "\r"),
    "blank rows": "\n" + real().replace("\n", "\n,,,\n\n"),
    "comments": "# made by hand\n% on Monday\n" + real(),
    "decimal commas": real(";").replace(".", ","),
    "decimal commas and tabs": real("\t").replace(".", ","),
    "decimal commas and spaces": real(" ").replace(".", ","),
    "quoted decimal commas": real(",", [[f'"{x}"'.replace(".", ",") for x in row] for row in REAL]),
    "separator line": "sep=;\n" + real(";"),
    "typeset minus": real().replace("-", "\u2212"),
    "MATLAB literal": "[" + real().replace("\n", ";\n") + "]",
    "1+2i": matlab(),
    "1+2i with decimal commas": matlab(";").replace(".", ","),
    "1+-2i": matlab(form="{.real}+{.imag}i"),
    "1 + 2i": matlab("  ", "{.real} {.imag:=+7}i"),
    "1 +2i": matlab(" ", "{.real} {.imag:+}i"),
    "(1+2j)": matlab(form=" ({.real:e}{.imag:+e}j)"),
    "title": "Codebook; k = 3, n = 12\n\n" + real(),
    "title that speaks of power": "a codebook of unit mean power\n" + matlab(" "),
    "title and header": "Codebook,,,\n" + header("s") + matlab(),
    "I then Q": header("re", "im") + real(",", np.hstack([SYMBOLS.real, SYMBOLS.imag])),
    "Q then I, in a comment": "# " + header("Q", "I") + real(",", np.hstack([SYMBOLS.imag, SYMBOLS.real])),
    "pandas": pd.DataFrame(SYMBOLS).to_csv(),
    "pandas, saved twice": pd.DataFrame(SYMBOLS).reset_index().to_csv(),
    "pandas without index": pd.DataFrame(REAL).to_csv(index=False),
    "pandas without header": pd.DataFrame(SYMBOLS).to_csv(header=False),
    "R": header("V") + labelled(lambda i: f'"{i + 1}"', matlab()),
    "index from 1": labelled(lambda i: i + 1, real()),
    "index in floats": labelled(lambda i: f"{i:e}", matlab()),
    "index last": "".join(f"{line},{i}\n" for i, line in enumerate(matlab().splitlines())),
    "index out of order": labelled(str, matlab(), SHUFFLED),
    "words out of order": labelled("{:03b}".format, matlab(), SHUFFLED),
    "words without leading zeros": labelled("{:b}".format, matlab(), SHUFFLED),
    "names out of order": labelled("m{}".format, matlab(), SHUFFLED),
    "a column a message bit": labelled(lambda i: ",".join(f"{i:03b}"), matlab(), SHUFFLED),
    "notes": matlab().replace("\n", ",checked\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(save, form):
    np.testing.assert_allclose(symbols(read_codebook(save(FORMS[form]))), SYMBOLS, atol=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(save, encoding):
    path = save("Codebuch für Übertragung\r\n" + real(), "FILE.TXT", encoding)
    np.testing.assert_allclose(symbols(read_codebook(path)), SYMBOLS)


@pytest.mark.parametrize(("k", "n"), [(1, 2), (1, 6), (2, 2), (2, 6), (4, 32), (6, 20)])
@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"header": False}, {"index": False, "header": False}]
)
@pytest.mark.parametrize("mapped", [False, True])
def test_the_nr_code_through_pandas(save, k, n, options, mapped):
    bits = nr.encode(k, n)
    path = save(pd.DataFrame(nr.qpsk(bits) if mapped else bits).to_csv(**options))
    np.testing.assert_allclose(symbols(read_codebook(path, n=n)), nr.qpsk(bits))


def test_a_transposed_table_with_header_and_index(save):
    bits = nr.encode(6, 20)
    np.testing.assert_allclose(symbols(read_codebook(save(pd.DataFrame(bits.T).to_csv()))), nr.qpsk(bits))


def test_message_bits_are_part_of_a_binary_code_unless_named_apart(save):
    text = real(",", np.hstack([message_bits(2), nr.encode(2, 6)]))
    assert read_codebook(save(text)).n == 8
    assert read_codebook(save("b0,b1," + header("c") + text)).n == 6


def test_a_power_column(save):
    codebook = read_codebook(save("s0,s1,power\n1i,1,4\n-1i,-1,0\n"))
    assert codebook.powers.tolist() == [4, 0]
    assert codebook.n == 4


def test_two_complex_rows_that_may_have_an_index(save):
    path = save("0,1i\n1,-1i\n")
    with pytest.raises(InputError, match=r"index \(n = 2\) or data \(n = 4\)"):
        read_codebook(path)
    assert [read_codebook(path, n=n).n for n in (2, 4)] == [2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\n,,\n", "no data"),
        ("a,b\n", "No row holds numbers"),
        (real() + "1,2\n", "Line 9 differs in width"),
        (real().replace("0.126", "O.126"), "Line 1, column 1: 'O.126'"),
        (real().replace("0.126", "#DIV/0!"), "Line 1, column 1"),
        (real().replace("-0.132", "(0.132)"), "Line 1, column 2"),
        (real().replace("-0.132", ""), "Line 1, column 2"),
        (real().replace("-0.132", "1_0"), "Line 1, column 2"),
        (real().replace("0.126", "NaN"), "message 0 holds NaN"),
        (real(";").replace("0.126", "1,260"), "mix points and commas"),
        (real(",", REAL[:7]), r"2\^k rows"),
        (labelled(lambda i: i + (i == 5), real()), "Line 6: the index '6' is out of step"),
        ("s1,s0\n1i,1\n-1i,1\n", "Column s0 stands after"),
        ("s0,s1,s2\n1i,1\n-1i,1\n", "Column s2 is empty"),
        ("message," + header("s") + labelled(lambda i: i // 2, matlab()), "not each one once"),
        ("1,2\n" * 8192, "limit of k = 12"),
        ("1," * 2**18, "limit of k = 12"),
        ("1," * 2**20, "limit of 1 MB"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00!", "as CSV"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_faults_are_named(save, text, message):
    with pytest.raises(InputError, match=message):
        read_codebook(save(text))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 7), st.integers(0, 5), st.sampled_from(["", "x", "1 2", "--1", "1..2", "nan", "1e999"]))
def test_a_damaged_cell_is_never_read(save, row, column, damage):
    cells = [line.split(",") for line in matlab().splitlines()]
    cells[row][column] = damage
    with pytest.raises(InputError):
        read_codebook(save(real(",", cells)))


@pytest.mark.parametrize("cut", [8, 32])
def test_strings_of_bits_are_not_read_as_numbers(save, cut):
    bits = np.random.default_rng(0).integers(2, size=(16, 32))
    words = ["".join(map(str, row)) for row in bits]
    text = "\n".join(",".join(word[i : i + cut] for i in range(0, 32, cut)) for word in words)
    np.testing.assert_allclose(symbols(read_codebook(save(text), k=4)), nr.qpsk(bits))


def test_named_side_columns_are_not_read_as_symbols(save):
    rows = [",".join(map(str, row)) for row in np.random.default_rng(0).normal(size=(16, 6))]
    with pytest.raises(InputError, match="Column power_db"):
        read_codebook(save("\n".join(["x0,x1,x2,x3,power_db,papr", *rows]), "a.csv"))
