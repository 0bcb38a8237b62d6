from bps_core.cli import main

main(prog_name="bps")
