from slsweep_cli.main import main

main()
