"""Laboratory scanners' settings files, and the projections beside them."""

from recon.io.scans.makers._locate import Located as Located, locate as locate
from recon.io.scans.makers._views import views_of as views_of
