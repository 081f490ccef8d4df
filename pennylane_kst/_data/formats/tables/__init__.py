"""Tables of text, such as CSV and TSV.

`reader.py` turns text into a header and rows of cells, and knows nothing of their meaning. A
`Schema` says which columns it needs, and makes a record of them. There are four:

    settings.py     a Pauli setting and a bit string on each row
    collective.py   one axis for all qubits, and a bit string or a number of ones
    photonic.py     a projector and its coincidences
    scan.py         a phase and an outcome

`names.py` has the names that columns may have. The schemas read their cells with `bit_cells.py`,
`angles.py` and `../numerals.py`.
"""
