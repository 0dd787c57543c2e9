from gateclose.cli import main

main()
