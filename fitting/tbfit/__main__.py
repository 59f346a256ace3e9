from tbfit.cli import main

main()
