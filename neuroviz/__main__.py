from neuroviz.cli import main

raise SystemExit(main())
