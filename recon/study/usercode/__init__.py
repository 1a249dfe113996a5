"""A user's own code: loading it, sending it to workers, and writing it out."""

from recon.study.usercode._function import UserCode as UserCode, named_in_file as named_in_file
from recon.study.usercode._sources import explanation as explanation
