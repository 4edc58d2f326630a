from vmplace.cli import main

main()
