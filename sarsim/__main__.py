from sarsim.cli import main

main()
