"""From the tables of a laboratory file to tests.

`specimens` sorts the sheets, `laboratory` takes the readings from each, `history` makes a test of them, and
`sense` checks it. AGS files and collapse tests have readers of their own.
"""
