"""python -m platoon_sim"""

from platoon_sim.cli import main

if __name__ == "__main__":
    main()
