"""The works that a methods text may cite, by how it cites them."""

REFERENCES = {
    "Desikan et al., 2006": (
        "Desikan RS, et al. (2006). An automated labeling system for subdividing the "
        "human cerebral cortex on MRI scans into gyral based regions of interest. "
        "NeuroImage 31(3), 968–980."
    ),
    "Fischl et al., 1999": (
        "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution "
        "intersubject averaging and a coordinate system for the cortical surface. "
        "Human Brain Mapping 8(4), 272–284."
    ),
    "Fonov et al., 2011": (
        "Fonov V, et al. (2011). Unbiased average age-appropriate atlases for "
        "pediatric studies. NeuroImage 54(1), 313–327."
    ),
    "Pascual-Marqui, 2007": (
        "Pascual-Marqui RD (2007). Discrete, 3D distributed, linear imaging methods of "
        "electric neuronal activity. Part 1: exact, zero error localization. "
        "arXiv:0710.3341"
    ),
    "Donoghue et al., 2020": (
        "Donoghue T, et al. (2020). Parameterizing neural power spectra into periodic "
        "and aperiodic components. Nature Neuroscience 23, 1655–1665."
    ),
    "Lehmann & Skrandies, 1980": (
        "Lehmann D, Skrandies W (1980). Reference-free identification of components of "
        "checkerboard-evoked multichannel potential fields. Electroencephalography and "
        "Clinical Neurophysiology 48(6), 609–621."
    ),
    "Pfurtscheller & Lopes da Silva, 1999": (
        "Pfurtscheller G, Lopes da Silva FH (1999). Event-related EEG/MEG "
        "synchronization and desynchronization: basic principles. Clinical "
        "Neurophysiology 110(11), 1842–1857."
    ),
    "Freedman & Lane, 1983": (
        "Freedman D, Lane D (1983). A nonstochastic interpretation of reported "
        "significance levels. Journal of Business & Economic Statistics 1(4), 292–298."
    ),
    "Hayasaka & Nichols, 2004": (
        "Hayasaka S, Nichols TE (2004). Combining voxel intensity and cluster extent "
        "with permutation test framework. NeuroImage 23(1), 54–63."
    ),
    "Crawford & Howell, 1998": (
        "Crawford JR, Howell DC (1998). Comparing an individual's test score against "
        "norms derived from small samples. The Clinical Neuropsychologist 12(4), "
        "482–486."
    ),
    "Holm, 1979": (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. "
        "Scandinavian Journal of Statistics 6(2), 65–70."
    ),
    "Smith & Nichols, 2009": (
        "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing "
        "problems of smoothing, threshold dependence and localisation in cluster "
        "inference. NeuroImage 44(1), 83–98."
    ),
    "Gramfort et al., 2013": (
        "Gramfort A, et al. (2013). MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267"
    ),
    "Maris & Oostenveld, 2007": (
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and "
        "MEG-data. Journal of Neuroscience Methods 164(1), 177–190. "
        "doi:10.1016/j.jneumeth.2007.03.024"
    ),
    "Pascual-Marqui et al., 1994": (
        "Pascual-Marqui RD, Michel CM, Lehmann D (1994). Low resolution "
        "electromagnetic tomography: a new method for localizing electrical activity "
        "in the brain. International Journal of Psychophysiology 18(1), 49–65. "
        "doi:10.1016/0167-8760(84)90014-X"
    ),
    "Vega-Hernández et al.": (
        "Vega-Hernández M, Sánchez-Bornot JM, et al. Multiple penalized least squares "
        "and sign constraints with modified Newton-Raphson algorithms: application to "
        "EEG source imaging."
    ),
    "Wipf & Nagarajan, 2009": (
        "Wipf D, Nagarajan S (2009). A unified Bayesian framework for MEG/EEG source "
        "imaging. NeuroImage 44(3), 947–966."
    ),
    "Welch, 1967": (
        "Welch PD (1967). The use of fast Fourier transform for the estimation of "
        "power spectra. IEEE Transactions on Audio and Electroacoustics 15(2), 70–73. "
        "doi:10.1109/TAU.1967.1161901"
    ),
}
