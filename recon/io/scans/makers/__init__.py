"""Laboratory scanners' settings files, and the projections beside them."""

from recon.io.scans.makers._locate import (
    Located as Located,
    locate as locate,
    settings_of_view as settings_of_view,
    views_of as views_of,
)
