"""Naming the binary formats that people send in place of a table, so that the refusal can say what to do."""

from relset.errors import Invalid

_SAVE = "save the trials as CSV or as xlsx"

_FORMATS = {
    b"\xd0\xcf\x11\xe0": f"an old .xls or a password-protected workbook; {_SAVE}",
    b"PAR1": "a Parquet file; with pandas, read_parquet(…).to_csv(…) turns it into CSV",
    b"ARROW1": "an Arrow or Feather file; with pandas, read_feather(…).to_csv(…) turns it into CSV",
    b"\x89HDF": f"an HDF5 file; {_SAVE}",
    b"MATLAB 5.0": "a MATLAB .mat file; write the trials out with writetable",
    b"MATLAB 7.3": "a MATLAB .mat file; write the trials out with writetable",
    b"\x93NUMPY": "a NumPy array; write the trials out with numpy.savetxt",
    b"\x80\x04\x95": f"a Python pickle; {_SAVE}",
    b"\x80\x05\x95": f"a Python pickle; {_SAVE}",
    b"SQLite format 3\0": f"a SQLite database; {_SAVE}",
    b"\x1f\x8b": "compressed with gzip, as R's .rds and .RData are; unpack it, or write the trials out as CSV",
    b"\xfd7zXZ\0": "compressed with xz; unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it",
    b"7z\xbc\xaf": "a 7z archive; unpack it",
    b"$FL2": f"an SPSS file; {_SAVE}",
    b"<stata_dta>": f"a Stata file; {_SAVE}",
    b"TDSm": f"a LabVIEW TDMS file; {_SAVE}",
    b"%PDF-": f"a PDF; {_SAVE}",
    b"\x89PNG": f"a picture; {_SAVE}",
    b"\xff\xd8\xff": f"a picture; {_SAVE}",
}


def refuse_binary(content: bytes) -> None:
    """Raise Invalid if the content begins as a known binary format does."""
    for mark, description in _FORMATS.items():
        if content.startswith(mark):
            raise Invalid(f"this is {description}")


def refuse_other_archive(names: list[str]) -> None:
    """Raise Invalid unless a zip archive with these members is an xlsx workbook."""
    if "xl/workbook.bin" in names:
        raise Invalid(f"this is a binary .xlsb workbook; {_SAVE}")
    if "content.xml" in names:
        raise Invalid(f"this is an OpenDocument file; {_SAVE}")
    if "[Content_Types].xml" not in names:
        raise Invalid("this is a zip archive, and not a workbook; unpack it, and send the table of trials")
