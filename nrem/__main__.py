from nrem.cli import main

main(prog_name="nrem")
