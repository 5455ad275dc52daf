from gemd.cli import main

main()
