from geo_rail.cli import main

main()
