"""A user's own function: loading it, telling when it has changed, and writing it out."""

from recon.study.usercode._digest import fingerprint as fingerprint, options_key as options_key
from recon.study.usercode._function import OwnFunction as OwnFunction
from recon.study.usercode._libraries import explanation as explanation
