"""The numbers printed in the paper, copied from its Tables 1 and 2."""

import pandas as pd

TABLE1 = pd.DataFrame(
    {
        "ap/window": [21.8, 21.1, 21.7, 21.3, 22.6, 24.1, 24.0, 15.8],
        "ap/balcony": [4.6, 7.2, 7.3, 8.2, 11.7, 14.1, 13.3, 7.0],
        "psnr": [26.1, 26.1, 26.1, 26.2, 26.1, 26.4, 26.3, 26.1],
    },
    index=[0, 0.2, 0.5, 1, 2, 5, 10, 100],
)
# The smallest gamma above zero that the paper tried.
SMALLEST_GAMMA = float(TABLE1.index[1])

TABLE2 = pd.DataFrame(
    {
        ("same", "CSC"): [22.7, 24.1, 20.6, 21.0, 19.8, 23.3, 21.7, 24.7, 21.5, 24.0],
        ("same", "SCSC"): [23.5, 25.1, 22.6, 21.5, 17.7, 24.7, 24.0, 24.2, 22.2, 24.2],
        ("other", "CSC"): [21.8, 20.5, 19.6, 18.0, 18.3, 21.0, 19.5, 18.6, 19.5, 17.7],
        ("other", "SCSC"): [21.8, 20.5, 19.8, 18.2, 18.4, 21.2, 19.5, 18.7, 19.6, 17.8],
    }
)
