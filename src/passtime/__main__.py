"""`python -m passtime`."""

from passtime.cli import main

raise SystemExit(main())
