"""Run the command line as `python -m exactab`."""

from exactab.cli import main

if __name__ == "__main__":
    main()
