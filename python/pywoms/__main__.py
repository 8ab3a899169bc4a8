from pywoms._cli import main

raise SystemExit(main())
