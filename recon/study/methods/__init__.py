"""The methods of a study, ours and users' own: their options and their names."""

from recon.study.methods._method import (
    Method as Method,
    function_in_file as function_in_file,
    parse_vary as parse_vary,
    written_options as written_options,
)
from recon.study.methods._variant import (
    Methods as Methods,
    Runner as Runner,
    Variant as Variant,
    Vary as Vary,
    checked_vary as checked_vary,
    listed_methods as listed_methods,
    own_parameters as own_parameters,
    rule_for as rule_for,
    runners_for as runners_for,
    shown_value as shown_value,
)
