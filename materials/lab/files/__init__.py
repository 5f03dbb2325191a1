"""From the tables of a laboratory file to tests.

`sideways` and `wide` bring a sheet to one column for each quantity. `specimens` sorts the sheets, `laboratory` takes
the readings from each, and `division` parts them by specimen, going by what `states` finds. `history` makes a test of
them, and `sense` checks it. AGS files and tables of collapse have readers of their own.
"""
