"""``python -m bayescovid``."""

from bayescovid.cli import main

if __name__ == "__main__":
    main()
